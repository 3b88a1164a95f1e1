#!/usr/bin/env bash
# Copy the committed checkout to every host of an existing Cloud TPU slice, install it, and start training.
#   launch/tpu.sh [--dry-run] TPU_NAME ZONE CONFIG[:VARIANT] WORKDIR [train flags...]
# WORKDIR must be a folder that every host mounts, such as a Filestore share. PYTHON names the hosts'
# interpreter (python3.11). The run outlives the connection, and writes to dadrl-jax/train.log on each host,
# and its process id to dadrl-jax/train.pid. The same command resumes.
source "$(dirname "$0")/common.sh"
need test $# -ge 4

archive=$(mktemp)
trap 'rm -f "$archive"' EXIT
hosts=(--zone="$2" --worker=all)
train=$(printf '%q ' -m dadrl_jax.train --distributed --config="$3" --workdir="$4" "${@:5}")

run git -C "$(dirname "$0")/.." archive --format=tar --output="$archive" HEAD
run gcloud compute tpus tpu-vm scp "$archive" "$1:dadrl-jax.tar" "${hosts[@]}"
run gcloud compute tpus tpu-vm ssh "$1" "${hosts[@]}" --command="mkdir -p dadrl-jax && cd dadrl-jax \
&& tar -xf ../dadrl-jax.tar && ${PYTHON:-python3.11} -m venv .venv && .venv/bin/pip install -q -c constraints.txt '.[tpu]'"
run gcloud compute tpus tpu-vm ssh "$1" "${hosts[@]}" --command="cd dadrl-jax \
&& { nohup .venv/bin/python $train >>train.log 2>&1 </dev/null & echo \$! >train.pid; }"
echo "Follow it with: gcloud compute tpus tpu-vm ssh $1 --zone=$2 --command='tail -f dadrl-jax/train.log'"
