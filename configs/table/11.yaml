# @package parts
# Table 11: type 3, beside other algorithms.
table11:
  setting: 3
  runs: 10
  instance: [
    kra30a, kra30b, kra32, ste36a, ste36b, ste36c, esc32b, esc32c, esc32d, esc32e, esc32g, esc32h,
    esc64a, esc128
  ]
