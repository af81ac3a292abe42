# @package _global_
# Table 1, setting 1
defaults:
  - override /rts: "1"

setting: 1
population: 20
generations: 100
islands: 1  # the paper's "number of processors"
