# @package parts
# Table 10: type 2, beside other algorithms.
table10:
  setting: 3
  runs: 10
  instance: [
    sko42, sko49, sko56, sko64, sko72, sko81, sko90, sko100a, sko100b, sko100c, sko100d, sko100e, sko100f
  ]
