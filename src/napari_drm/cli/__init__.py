"""The `napari-drm` command. Only `demo` imports napari."""

import sys
from collections.abc import Sequence

from .arguments import build_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; the exit status is 0, 1 if an image failed, or 2 for a bad command."""
    options = build_parser().parse_args(argv)
    try:
        if options.command == "demo":
            from ..plugin.demo import run_demo

            return run_demo(options.output)
        from .batch import run_batch

        return run_batch(options)
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"napari-drm: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("napari-drm: interrupted. Finished outputs are kept.", file=sys.stderr)
        return 130
