# @package _global_
# The whole paper. Runs that several tables or figures need are made once.
defaults:
  - override /table: ["3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13"]
  - override /figure: ["6", "7", "8", "9"]
