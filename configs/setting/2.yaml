# @package _global_
# Table 1, setting 2
defaults:
  - override /rts: "2"

setting: 2
population: 20
generations: 100
islands: 1  # the paper's "number of processors"
