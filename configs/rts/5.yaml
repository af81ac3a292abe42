# @package _global_
# Table 2, configuration 5
failures: 2,000 x n
tenure:
  - (2 x n)/10
  - (18 x n)/10
aspiration: n x n x 2
