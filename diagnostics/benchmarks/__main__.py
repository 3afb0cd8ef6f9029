import logging
import os
import sys
import warnings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def main(words: list[str]) -> None:
    from diagnostics.benchmarks.jobs import JOBS

    logging.getLogger("bayesrisk").setLevel(logging.WARNING)
    print("| Job | Ours | Peer | Theirs | Ratio | Target | Ours less theirs |\n|---|---|---|---|---|---|---|")
    for job in JOBS:
        if not words or any(word in job.name for word in words):
            with warnings.catch_warnings(record=True):
                ours, theirs, check = job.race()
            ratio, target = theirs / ours, f"{job.target:.3g}{'' if theirs / ours >= job.target else ' (missed)'}"
            cells = job.name, duration(ours), job.peer, duration(theirs), f"{ratio:,.1f}", target, check
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
