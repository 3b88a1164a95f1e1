#!/usr/bin/env bash
# Submit a Slurm job with one process for each GPU. Submit it again to resume.
#   launch/slurm.sh [--dry-run] CONFIG[:VARIANT] WORKDIR [train flags...]
# WORKDIR must be on a file system that every node sees. Set NODES (1), GPUS on each node (4), TIME
# (24:00:00) and PYTHON; sbatch itself reads SBATCH_PARTITION and SBATCH_ACCOUNT.
source "$(dirname "$0")/common.sh"
need test $# -ge 2

train=$(printf '%q ' "${PYTHON:-python}" -m dadrl_jax.train --distributed --config="$1" --workdir="$2" "${@:3}")
# SIGTERM two minutes before the limit makes the run save. JAX picks each process's GPU by its local rank,
# so every process must see all the node's GPUs: hence --gpus-per-node, not --gpus-per-task.
run sbatch --job-name=dadrl --nodes="${NODES:-1}" --ntasks-per-node="${GPUS:-4}" --gpus-per-node="${GPUS:-4}" \
  --time="${TIME:-24:00:00}" --signal=TERM@120 --requeue --wrap="srun --kill-on-bad-exit $train"
