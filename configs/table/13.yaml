# @package parts
# Table 13: beside other parallel algorithms. Settings as in Table 8, and setting 4 where it has none.
table13_setting4:
  setting: 4
  runs: 10
  instance: [bur26d, nug30, tai35b, ste36c, lipa50a, sko64, tai64c, tai100b, sko100a, wil100]
table13_setting5:
  setting: 5
  runs: 10
  instance: [tai100a, tai150b, tho150]
