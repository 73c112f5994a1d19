#!/usr/bin/env bash
# Runs an erasure-tn sweep as a SLURM job. Near its time limit it saves and requeues itself.
#
#   sbatch [--array=0-9] [--time=...] sweep.sbatch SPEC DIR [PYTHON [sweep options]]
#
# In an array each task takes its share of the points. PYTHON is the interpreter that has
# erasure-tn installed; without it, the erasure-tn on PATH is used. "erasure-tn submit" submits
# this same script, with a batch.json of frozen points as SPEC.
#
#SBATCH --job-name=erasure-tn
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

readonly STOPPED=75 MAX_IDLE_RUNS=3

# bash runs a trap only between commands, so the sweep runs in the background while bash waits.
child='' warned='' ended=''
trap 'warned=1; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null' USR1
trap 'ended=1; [[ -z $child ]] || kill -TERM "$child" 2>/dev/null' TERM

if (($# < 2)); then
    echo "usage: sbatch [options] sweep.sbatch SPEC DIR [PYTHON [sweep options]]" >&2
    exit 2
fi
spec=$1 store=$2 options=("${@:4}") program=(erasure-tn)
[[ -z ${3:-} ]] || program=("$3" -P -m erasure_tn)

job=${SLURM_JOB_ID:-local} index=0
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    # For an array's last task the plain job id would requeue the whole array.
    job=${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}
    index=$(((SLURM_ARRAY_TASK_ID - ${SLURM_ARRAY_TASK_MIN:-0}) / ${SLURM_ARRAY_TASK_STEP:-1}))
    options+=(--task "$index/${SLURM_ARRAY_TASK_COUNT:-1}")
fi
folder=$store/slurm/job-${job%_*}
[[ $spec != */batch.json ]] || folder=${spec%/*}
mkdir -p -- "$folder" || exit 1
notes=$(cd -- "$folder" && pwd)/task-$index
rm -f -- "$notes.progress" "$notes.failed"

give_up() {
    echo "$1" | tee -- "$notes.failed" >&2
    exit 1
}

if [[ -s $folder/setup.sh ]]; then
    trap 'give_up "a set-up line failed: $BASH_COMMAND"' ERR
    set -o errtrace
    set_up() {
        # shellcheck source=/dev/null
        source "$folder/setup.sh"
    }
    set_up
    trap - ERR
fi

echo "$(date '+%F %T') job $job starts on $(uname -n), restart ${SLURM_RESTART_COUNT:-0}"
status=$STOPPED
if [[ -z $warned$ended ]]; then
    "${program[@]}" sweep --out="$store" --progress-file="$notes.progress" "${options[@]}" -- "$spec" &
    child=$!
    # A signal ends "wait" early, so wait until the child has really gone.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
fi

# After scancel or pre-emption there is nothing to decide: SLURM ends or requeues the job itself.
[[ -z $ended && $status != 0 ]] || exit "$status"
# A warning that comes while Python is still starting kills it; that is a stop like any other.
[[ -z $warned || $status != $((128 + $(kill -l USR1))) ]] || status=$STOPPED
((status == STOPPED)) || give_up "the task ended with exit code $status; see its log"

if [[ -e $notes.progress ]]; then
    rm -f -- "$notes.idle"
else
    echo >>"$notes.idle"
    (($(wc -l <"$notes.idle") < MAX_IDLE_RUNS)) ||
        give_up "gave up: no progress in $MAX_IDLE_RUNS runs in a row; ask for a longer time limit"
fi
echo "$(date '+%F %T') saved; requeueing job $job"
refusal=$(scontrol requeue "$job" 2>&1) || [[ -n $ended ]] ||
    give_up "saved, but SLURM refused to requeue the task: $refusal"
exit "$STOPPED"
