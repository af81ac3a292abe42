# @package parts
# Table 4: type 1, uniformly random instances.
table4:
  setting: 1
  runs: 10
  instance: [
    rou12, rou15, rou20, lipa20a, lipa20b, lipa30a, lipa30b, lipa40a, lipa40b, lipa50a, lipa50b, lipa60a,
    lipa60b, lipa70a, lipa70b, lipa80a, lipa80b, lipa90a, lipa90b, tai20a, tai25a, tai30a, tai35a,
    tai40a, tai50a, tai60a, tai80a, tai100a
  ]
