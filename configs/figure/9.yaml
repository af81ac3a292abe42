# @package parts
# Figure 9 plots the runs of Table 10.
defaults:
  - /table/10@_here_
