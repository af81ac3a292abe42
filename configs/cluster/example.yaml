# A pattern for your site's file. default.yaml explains the keys.
defaults:
  - default

partition: compute
account: my-project
qos: normal
setup:
  - module load openmpi
mpi: pmix
max_minutes: 720
max_running: 50
