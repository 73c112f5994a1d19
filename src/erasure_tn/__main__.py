"""``python -m erasure_tn`` is the ``erasure-tn`` command."""

from erasure_tn.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
