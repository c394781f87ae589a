"""`python -m tests.fuzz.run TARGET FOLDER [LIBFUZZER OPTIONS]`. It needs atheris."""

import sys
from pathlib import Path

import atheris


def main(name, folder, *options):
    with atheris.instrument_imports(include=("trialbook", "trialbook_redcap")):
        from tests.fuzz.targets import TARGETS
    target, seeds = TARGETS[name]
    corpus = Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
    limits = ["-timeout=60", "-rss_limit_mb=1024", "-print_final_stats=1"]
    atheris.Setup([name, str(corpus), f"-artifact_prefix={corpus}-", *limits, *options], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
