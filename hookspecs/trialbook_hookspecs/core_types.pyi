from typing import TYPE_CHECKING

# The core imports this package. The guard has mypy check this package first, and then the layers.
if TYPE_CHECKING:
    from click import Command as Command
    from flask import Blueprint as Blueprint

    from trialbook.base.errors import Refusal as Refusal
    from trialbook.conduct.operator_tokens import StudyFactory as StudyFactory
    from trialbook.database.transaction import Transaction as Transaction
    from trialbook.design.snapshot import Design as Design
    from trialbook.participants.records import Participant as Participant
    from trialbook.participants.summaries.summary import Summary as Summary
    from trialbook.qualification.scratch import ScratchStudy as ScratchStudy
    from trialbook.runtime.context import StudyContext as StudyContext
    from trialbook.web.rest.api import ApiBlueprint as ApiBlueprint
