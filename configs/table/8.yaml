# @package parts
# Table 8: parallel TLBO-RTS. The paper gives tai40a setting 3, which is sequential; we run setting 4.
table8_setting4:
  setting: 4
  runs: 10
  instance: [
    lipa80a, lipa90a, sko49, sko56, sko64, sko72, sko90, sko100a, sko100b, sko100c, sko100d, sko100e,
    sko100f, tai35a, tai40a, tai50a, tai60a, tai80a, tai80b, tai100b, wil100
  ]
table8_setting5:
  setting: 5
  runs: 10
  instance: [tai100a, tai150b, tho150]
