# @package _global_
# Table 1, setting 4
defaults:
  - override /rts: "4"

setting: 4
population: 50
generations: 100
islands: 40  # the paper's "number of processors"
