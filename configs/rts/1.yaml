# @package _global_
# Table 2, configuration 1
failures: 2,000 x n
tenure:
  - (9 x n)/10
  - (11 x n)/10
aspiration: n x n x 2
