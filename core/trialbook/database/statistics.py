"""Keeping the planner's statistics in step with bulk writes, whatever made them."""

import logging

import psycopg

from trialbook.database.pool import Database

log = logging.getLogger(__name__)


def analyze_changed_tables(database: Database) -> list[str]:
    """Gives the tables that had changed enough. A failure costs only speed, so it is logged."""
    try:
        with database.begin() as db:
            # A connection reports what it wrote at most once a second, unless it is told to.
            db.run("select pg_stat_force_next_flush()")
            db.commit()
        with database.begin() as db:
            names = [name for (name,) in db.rows("select analyze_changed_tables()")]
            db.commit()
    except psycopg.Error as error:
        log.warning("The tables could not be analyzed: %s", type(error).__name__)
        return []
    return names
