import pytest

from trialbook.datasets.access import readable_datasets
from trialbook.design import releases
from trialbook.sdk import list_sites, save_draft
from trialbook_crf.amending import moving


class Amender:
    def __init__(self, trial):
        self.trial = trial

    def impact(self, **items_by_type):
        """Saves drafts, and gives the report by subject."""
        with self.trial.as_role("pi") as ctx:
            for kind, items in items_by_type.items():
                for name, body in items.items():
                    save_draft(ctx, kind, name, body)
            return {
                each.subject: each
                for each in releases.amendment_impact(ctx, releases.draft_design(ctx))
            }

    def move(self, codes=None, site="main"):
        """`codes` maps old to new. Without it, the page's suggestions are taken."""
        with self.trial.as_role("pi") as ctx:
            [site] = [each for each in list_sites(ctx) if each.code == site]
            questions = moving.plan_move(ctx, site.id).questions
            chosen = {
                q.changed: q.suggestion if codes is None else codes.get(q.changed.code)
                for q in questions
            }
            mapping = {changed: code for changed, code in chosen.items() if code}
            result = moving.move_forward(ctx, site.id, site.release_id, mapping, "Test")
        return result.moved, result.left

    def exported(self, name="f", role="pi"):
        with self.trial.as_role(role) as ctx:
            [dataset] = [each for each in readable_datasets(ctx) if each.name == name]
            return [
                dict(zip([c.name for c in dataset.columns], row, strict=True))
                for row in dataset.rows()
            ]


@pytest.fixture
def amender(trial):
    return Amender(trial)
