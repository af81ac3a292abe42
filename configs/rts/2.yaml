# @package _global_
# Table 2, configuration 2
# The paper gives only the range, 400,000-1,000,000. The step at n = 40 fits the times in its Table 9.
failures: 400,000 if n < 40 else 1,000,000
tenure:
  - (9 x n)/10
  - (11 x n)/10
aspiration: n x n x 2
