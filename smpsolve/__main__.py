"""The ``smpsolve`` command."""

import os


def main() -> None:
    # The work is shared among our own threads. BLAS's would cost time to start, then get in the way.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        from smpsolve.cli.program import run
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    raise SystemExit(run())


if __name__ == "__main__":
    main()
