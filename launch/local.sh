#!/usr/bin/env bash
# Train on every device of this machine. The same command resumes.
#   launch/local.sh [--dry-run] CONFIG[:VARIANT] WORKDIR [train flags...]
# PYTHON names the interpreter. CPU_DEVICES=4 simulates that many devices on a CPU.
source "$(dirname "$0")/common.sh"
need test $# -ge 2

# exec, so that a signal to this script reaches the trainer, which saves before it stops.
run exec env ${CPU_DEVICES:+JAX_PLATFORMS=cpu JAX_NUM_CPU_DEVICES="$CPU_DEVICES"} \
  "${PYTHON:-python}" -m dadrl_jax.train --config="$1" --workdir="$2" "${@:3}"
