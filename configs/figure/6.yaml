# @package parts
# Figure 6: the TLBO phase alone, by the size of the population.
figure6:
  instance: [sko100a]
  runs: 10
  tabu: false
  operator: spx
  vary:
    population: [10, 20, 30, 40, 50, 60, 70, 80]
