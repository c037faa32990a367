# Run each job on a Slurm cluster: snakemake --profile config/slurm
executor: slurm
jobs: 50  # in the queue at once
latency-wait: 60  # seconds for a shared file system to show a job's results
slurm-init-seconds-before-status-checks: 10  # most jobs take less than a minute

# If your cluster asks for an account or a partition:
# default-resources:
#   slurm_account: my_project
#   slurm_partition: short

# If it keeps no accounts (`sacct` says that accounting is disabled):
# slurm-no-account: true
# slurm-status-command: squeue
