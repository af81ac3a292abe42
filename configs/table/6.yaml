# @package parts
# Table 6: type 3, real-life instances.
table6:
  setting: 1
  runs: 10
  instance: [
    bur26a, bur26b, bur26c, bur26d, bur26e, bur26f, bur26g, bur26h, els19, had12, had14, had16, had18,
    had20, chr12a, chr12b, chr12c, chr15a, chr15b, chr15c, chr18a, chr18b, chr20a, chr20b, chr20c,
    chr22a, chr22b, chr25a, kra30a, kra30b, kra32, ste36a, ste36b, ste36c, esc16a, esc16b, esc16c,
    esc16d, esc16e, esc16f, esc16g, esc16h, esc16i, esc16j, esc32a, esc32b, esc32c, esc32d, esc32e,
    esc32g, esc32h, esc64a, esc128
  ]
