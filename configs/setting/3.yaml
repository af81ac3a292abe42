# @package _global_
# Table 1, setting 3
defaults:
  - override /rts: "3"

setting: 3
population: 30
generations: 100
islands: 1  # the paper's "number of processors"
