#!/usr/bin/env bash
# Runs an erasure-tn sweep as a SLURM job. Near its time limit, or when it is about to be
# pre-empted, it saves and requeues itself.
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

# The set-up lines run in this shell, so every name here has a prefix that they will not use.
readonly ET_STOPPED=75 ET_MAX_IDLE_RUNS=3 ET_REQUEUE_WAITS=(2 4 8 16 32 0)

# bash runs a trap only between commands, so the sweep runs in the background while bash waits.
et_child='' et_warned='' et_ended=''
et_catch_signals() {
    trap 'et_warned=1; [[ -z $et_child ]] || kill -USR1 "$et_child" 2>/dev/null || :' USR1
    trap 'et_ended=1; [[ -z $et_child ]] || kill -TERM "$et_child" 2>/dev/null || :' TERM
}
et_catch_signals

if (($# < 2)); then
    echo "usage: sbatch [options] sweep.sbatch SPEC DIR [PYTHON [sweep options]]" >&2
    exit 2
fi
et_spec=$1 et_store=$2 et_options=("${@:4}") et_program=(erasure-tn)
[[ -z ${3:-} ]] || et_program=("$3" -P -m erasure_tn)
set --

et_job=${SLURM_JOB_ID:-local} et_index=0
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    # For an array's last task the plain job id would requeue the whole array.
    et_job=${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID} et_index=$SLURM_ARRAY_TASK_ID
    et_first=${SLURM_ARRAY_TASK_MIN:-0} et_step=${SLURM_ARRAY_TASK_STEP:-1}
    et_count=${SLURM_ARRAY_TASK_COUNT:-1}
    et_last=${SLURM_ARRAY_TASK_MAX:-$((et_first + (et_count - 1) * et_step))}
    if [[ $et_spec == */batch.json ]]; then
        et_options+=(--task "$et_index/$((et_index > et_last ? et_index + 1 : et_last + 1))")
    elif ((et_last - et_first == (et_count - 1) * et_step)); then
        et_options+=(--task "$(((et_index - et_first) / et_step))/$et_count")
    fi # Unevenly numbered tasks cannot tell their place, so each takes whichever point is free.
fi
et_folder=$et_store/slurm/job-${et_job%_*}
[[ $et_spec != */batch.json ]] || et_folder=${et_spec%/*}
mkdir -p -- "$et_folder" || exit 1
et_folder=$(cd -- "$et_folder" && pwd)
et_notes=$et_folder/task-$et_index
rm -f -- "$et_notes.progress" "$et_notes.failed"

# Kernels are compiled once for each kind of processor, and kept where every task finds them.
ERASURE_TN_KERNEL_CACHE=${ERASURE_TN_KERNEL_CACHE:-$(cd -- "$et_store" && pwd)/.work}
export ERASURE_TN_KERNEL_CACHE

# SLURM's commands: on PATH, where "submit" found them, or beside the daemon that started us.
et_places=$PATH:$(cat -- "$et_folder/slurm-commands" 2>/dev/null)
# Only root may follow the daemon's link in /proc. Anyone may read how slurmd was started.
et_daemon=$(readlink "/proc/$PPID/exe" 2>/dev/null)
[[ $et_daemon == /* ]] || et_daemon=$(ps -C slurmd -o args= 2>/dev/null | awk '{print $1; exit}')
et_places+=:${et_daemon%/*/*}/bin:/usr/bin:/usr/local/bin
et_slurm() {
    local program
    program=$(PATH=$PATH:$et_places command -v "$1") || program=$1
    (
        unset SLURM_CLUSTERS "${!SCONTROL_@}" "${!SRUN_@}"
        exec "$program" "${@:2}"
    )
}

et_give_up() {
    trap - EXIT
    echo "$1" >"$et_notes.failed"
    echo "$1" >&2
    exit 1
}

# Only a set-up line's own failure counts. A file that it sources may fail here and there, in its
# last command too, as the start-up files of module systems and of conda do.
# shellcheck disable=SC2317
et_line_failed() {
    [[ $1 != "$et_folder/setup.sh" || $2 == "$et_sourced_at" || -n $et_warned$et_ended ]] ||
        et_give_up "a set-up line failed: $3"
}
if [[ -s $et_folder/setup.sh ]]; then
    et_sourced_at=''
    trap '[[ -n ${FUNCNAME[0]:-} && ${FUNCNAME[0]} != source ]] || et_sourced_at=$LINENO' RETURN
    trap 'et_line_failed "${BASH_SOURCE[0]}" "$LINENO" "$BASH_COMMAND"' ERR
    trap 'et_give_up "a set-up line ended the job: $BASH_COMMAND"' EXIT
    set -o functrace
    # shellcheck source=/dev/null
    source "$et_folder/setup.sh"
    set +o errexit +o nounset +o pipefail +o noclobber +o functrace
    trap - ERR RETURN EXIT
    et_catch_signals
fi

# Where the Python that submitted the job found its packages, if that was no usual place.
if [[ -s $et_folder/python-path ]]; then
    PYTHONPATH=${PYTHONPATH:+$PYTHONPATH:}$(<"$et_folder/python-path")
    export PYTHONPATH
fi

echo "$(date '+%F %T') job $et_job starts on $(uname -n), restart ${SLURM_RESTART_COUNT:-0}"
et_status=$ET_STOPPED
if [[ -z $et_warned$et_ended ]]; then
    "${et_program[@]}" sweep --out="$et_store" --progress-file="$et_notes.progress" \
        "${et_options[@]}" -- "$et_spec" &
    et_child=$!
    if [[ -n ${SLURM_JOB_ID:-} ]]; then
        # The signal that opens pre-emption's GraceTime goes to job steps only. This idle step
        # passes it on, a moment later, so that the signal of a plain scancel gets here first.
        # shellcheck disable=SC2016
        et_slurm srun --overlap --nodes=1 --ntasks=1 --mpi=none --export=ALL --job-name=grace \
            "$BASH" -c 'trap "read -rt 1 <> <(:); kill -USR1 $0; exit" TERM; trap : USR1
                while kill -0 "$1"; do read -rt 0.5 <> <(:); done' $$ "$et_child" \
            </dev/null &>/dev/null &
    fi
    # A signal ends "wait" early, so wait until the child has really gone.
    while kill -0 "$et_child" 2>/dev/null; do wait "$et_child"; done
    wait "$et_child"
    et_status=$?
fi

# After scancel or pre-emption there is nothing to decide: SLURM ends or requeues the job itself.
[[ -z $et_ended && $et_status != 0 ]] || exit "$et_status"
# A warning that comes while Python is still starting kills it; that is a stop like any other.
[[ -z $et_warned || $et_status != $((128 + $(kill -l USR1))) ]] || et_status=$ET_STOPPED
((et_status == ET_STOPPED)) || et_give_up "the task ended with exit code $et_status; see its log"

if [[ -e $et_notes.progress ]]; then
    rm -f -- "$et_notes.idle"
else
    echo >>"$et_notes.idle"
    (($(wc -l <"$et_notes.idle") < ET_MAX_IDLE_RUNS)) ||
        et_give_up "gave up: no progress in $ET_MAX_IDLE_RUNS runs in a row; ask for a longer time limit"
fi
echo "$(date '+%F %T') saved; requeueing job $et_job"
# A busy or restarting controller fails for a while. A refusal by the cluster's rules stays.
for et_wait in "${ET_REQUEUE_WAITS[@]}"; do
    et_refusal=$(et_slurm scontrol requeue "$et_job" 2>&1) && exit "$ET_STOPPED"
    [[ -z $et_ended ]] || exit "$ET_STOPPED"
    [[ $et_wait != 0 && ! $et_refusal =~ disabled|denied|Invalid|"not found" ]] || break
    echo "the requeue failed ($et_refusal); trying again in $et_wait s"
    for ((et_slept = 0; et_slept < et_wait; et_slept++)); do
        [[ -n $et_ended ]] || read -rt 1 <> <(:)
    done
done
et_give_up "saved, but SLURM refused to requeue the task: $et_refusal"
