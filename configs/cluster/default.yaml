# What backend=slurm asks of a site. Null leaves the choice to SLURM, or to an estimate.
partition: null
account: null
qos: null
setup: []            # shell lines that each job runs first, such as module load
mpi: auto            # for srun --mpi=: auto is pmix with Open MPI, and pmi2 with any other library
ranks: null          # at most this many ranks a job; by default one an island
nodes: null          # nodes an MPI job, such as 4 or 2-4
task_minutes: 10     # short runs are packed into tasks of about this length
minutes: null        # each job's time limit
max_minutes: 1440    # the estimate never asks for more than this, or than the partition allows
memory_mb: null      # for each rank
max_tasks: 500       # a command submits at most this many tasks; a larger plan gets longer ones
max_running: null    # at most this many tasks run at once
extra: {}            # other options of sbatch, as in +cluster.extra.constraint=avx512
