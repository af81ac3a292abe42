# @package parts
# Table 5: type 2, distances on a grid.
table5:
  setting: 1
  runs: 10
  instance: [
    nug12, nug14, nug15, nug16a, nug16b, nug17, nug18, nug20, nug21, nug22, nug24, nug25, nug27, nug28,
    nug30, sko42, sko49, sko56, sko64, sko72, sko90, sko100a, sko100b, sko100c, sko100d, sko100e,
    sko100f, scr12, scr15, scr20, tho30, tho40, tho150, wil50, wil100
  ]
