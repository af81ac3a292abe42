# @package parts
# Table 7: type 4, instances like real-life ones.
table7:
  setting: 1
  runs: 10
  instance: [tai20b, tai25b, tai30b, tai35b, tai40b, tai50b, tai60b, tai80b, tai100b]
