# @package parts
# Figure 7: tabu search alone from 40 random starts, by the number of moves.
figure7:
  instance: [sko100a]
  runs: 40
  algorithm: rts
  vary:
    iterations: [1000, 2000, 5000, 10000, 20000, 50000, 100000, 200000]
