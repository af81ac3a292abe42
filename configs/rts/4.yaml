# @package _global_
# Table 2, configuration 4
failures: 5,000 x n
tenure:
  - (2 x n)/10
  - (18 x n)/10
aspiration: n x n x 2
