"""Where the replacement for a dead child of `trialbook serve` starts."""

import gc
import sys

if __name__ == "__main__":
    gc.disable()  # until the imports are done, as in the command itself
    from trialbook_operations.serving.children import main

    main(*sys.argv[1:])
