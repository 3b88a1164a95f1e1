#!/usr/bin/env bash
# Copy the committed checkout to every host of an existing Cloud TPU slice, install it, and start training.
#   launch/tpu.sh [--dry-run] TPU_NAME ZONE CONFIG[:VARIANT] WORKDIR [train flags...]
# WORKDIR is a gs:// path, or a folder that every host mounts. PYTHON names the hosts' interpreter; without
# it, uv finds or fetches Python 3.11, which a stock image may lack. The run outlives the connection, and
# writes to dadrl-jax/train.log on each host, and its process id to dadrl-jax/train.pid. The same command
# resumes.
source "$(dirname "$0")/common.sh"
need test $# -ge 4

archive=$(mktemp)
trap 'rm -f "$archive"' EXIT
hosts=(--zone="$2" --worker=all)
train=$(printf '%q ' -m dadrl_jax.train --distributed --config="$3" --workdir="$4" "${@:5}")

if [[ -n ${PYTHON:-} ]]; then
  environment="$(printf %q "$PYTHON") -m venv .venv"
else
  environment="python3 -m pip install -q --upgrade --target .uv uv && .uv/bin/uv venv -q --seed --python 3.11 .venv"
fi

run git -C "$(dirname "$0")/.." archive --format=tar --output="$archive" HEAD
run gcloud compute tpus tpu-vm scp "$archive" "$1:dadrl-jax.tar" "${hosts[@]}"
run gcloud compute tpus tpu-vm ssh "$1" "${hosts[@]}" --command="mkdir -p dadrl-jax && cd dadrl-jax \
&& tar -xf ../dadrl-jax.tar && { [ -x .venv/bin/pip ] || { $environment; }; } \
&& .venv/bin/pip install -q -c constraints.txt '.[tpu]'"
run gcloud compute tpus tpu-vm ssh "$1" "${hosts[@]}" --command="cd dadrl-jax \
&& { nohup .venv/bin/python $train >>train.log 2>&1 </dev/null & echo \$! >train.pid; }"
echo "Follow it with: gcloud compute tpus tpu-vm ssh $1 --zone=$2 --command='tail -f dadrl-jax/train.log'"
