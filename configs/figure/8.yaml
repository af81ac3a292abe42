# @package parts
# Figure 8: the TLBO phase alone, by operator.
figure8:
  instance: [sko100a]
  runs: 10
  tabu: false
  population: 20
  vary:
    operator: [spx, obx, cohx]
