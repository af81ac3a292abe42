# Your own class: algorithm=module.Class selects this file. Add its arguments with +algorithm.NAME=VALUE.
_target_: ???
