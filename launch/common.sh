# Sourced by the launchers. Takes a leading --dry-run off the arguments, and defines `run` and `need`.
set -euo pipefail

dry_run=false
if [[ ${1:-} == --dry-run ]]; then
  dry_run=true
  shift
fi

# Print the command as a shell would read it; then run it, unless this is a dry run.
run() {
  printf '%q ' "$@"
  echo
  $dry_run || "$@"
}

# Stop with the launcher's opening comment unless the condition holds.
need() {
  "$@" && return
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
  exit 2
}
