# @package parts
# Table 9: type 1, beside other algorithms.
table9:
  setting: 2
  runs: 10
  instance: [tai20a, tai25a, tai30a, tai35a, tai40a, tai50a, tai60a, tai80a, tai100a]
