#!/usr/bin/env bash
# Submit a Slurm job with one process for each GPU. It saves and requeues itself when it is preempted or its
# time runs out. Submitting it again also resumes.
#   launch/slurm.sh [--dry-run] CONFIG[:VARIANT] WORKDIR [train flags...]
# WORKDIR must be on a file system that every node sees. Set NODES (1), GPUS on each node (4), CPUS for each
# GPU (8), MEMORY on each node (64G), TIME (24:00:00) and PYTHON; sbatch itself reads SBATCH_PARTITION and
# SBATCH_ACCOUNT.
source "$(dirname "$0")/common.sh"
need test $# -ge 2

cpus=--cpus-per-task=${CPUS:-8}  # srun does not inherit this in every release of Slurm
train=$(printf '%q ' "${PYTHON:-python}" -m dadrl_jax.train --distributed --config="$1" --workdir="$2" "${@:3}")

# The trainer answers SIGTERM by saving, and exits with 143. The job's shell outlives the signal, and then
# requeues the job, unless it was scancel that sent it: a cancelled job is no longer RUNNING.
job="trap : TERM
srun $cpus --kill-on-bad-exit $train
status=\$?
if [ \$status = 143 ] && [ \"\$(squeue --noheader --jobs=\$SLURM_JOB_ID --format=%T)\" = RUNNING ]; then
  scontrol requeue \$SLURM_JOB_ID
fi
exit \$status"

# JAX picks each process's GPU by its local rank, so every process must see all the node's GPUs: hence
# --gpus-per-node, not --gpus-per-task. SIGTERM comes two minutes before the time limit.
run sbatch --job-name=dadrl --nodes="${NODES:-1}" --ntasks-per-node="${GPUS:-4}" --gpus-per-node="${GPUS:-4}" \
  "$cpus" --mem="${MEMORY:-64G}" --time="${TIME:-24:00:00}" --signal=TERM@120 --requeue --open-mode=append \
  --wrap="$job"
