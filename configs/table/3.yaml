# @package parts
# Table 3: the three operators compared.
table3:
  setting: 1
  runs: 10
  vary:
    operator: [spx, obx, cohx]
  instance: [
    esc32a, esc32b, esc32c, esc64a, esc128, kra30a, kra30b, lipa30a, lipa30b, lipa40a, lipa40b, lipa50a,
    lipa50b, lipa60a, lipa60b, lipa70a, lipa70b, lipa80a, lipa80b, lipa90a, lipa90b, nug30, sko42, sko49,
    sko56, sko64, sko72, sko90, sko100a, sko100b, sko100c, sko100d, sko100e, sko100f, tai30a, tai30b,
    tai35a, tai35b, tai40a, tai40b, tai50a, tai50b, tai60a, tai60b, tai64c, tai80a, tai80b, tai100a,
    tai100b, tai150b, tho30, tho40, tho150, wil50, wil100
  ]
