"""What the tests of ORMs share: the code in docs/orms.md, and a database that is set up by it."""

import re
import unittest
from contextlib import closing
from pathlib import Path

import psycopg2

PAGE = (Path(__file__).parents[2] / "docs" / "orms.md").read_text()

# The library defines this setting.  A new connection lacks it until a statement needs qht.
IS_LOADED = "SELECT count(*) > 0 FROM pg_settings WHERE name = 'qht.bypass'"


def example(word):
    """The page's one block of code that has this word."""
    (block,) = (b for b in re.findall(r"^```\w+\n(.*?)^```", PAGE, re.M | re.S) if word in b)
    return block


def sql(statement):
    """Runs SQL on a connection of its own, and returns any rows."""
    with closing(psycopg2.connect("")) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def stored():
    return sql("SELECT event_id, note FROM events ORDER BY id")


class DatabaseTest(unittest.TestCase):
    """Each test has a new installation of the extension."""

    def setUp(self):
        sql(example("CREATE EXTENSION"))
        self.addCleanup(sql, "DROP TABLE IF EXISTS events; DROP SCHEMA qht CASCADE")
