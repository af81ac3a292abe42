# @package _global_
# Table 1, setting 5
defaults:
  - override /rts: "5"

setting: 5
population: 30
generations: 100
islands: 50  # the paper's "number of processors"
