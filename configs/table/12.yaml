# @package parts
# Table 12: type 4, beside other algorithms.
table12:
  setting: 3
  runs: 10
  instance: [tai20b, tai25b, tai30b, tai35b, tai40b, tai50b, tai60b, tai80b, tai100b]
