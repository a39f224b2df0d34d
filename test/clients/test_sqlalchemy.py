"""SQLAlchemy and Alembic, set up as docs/orms.md says, and under the other actions."""

import unittest
import warnings

import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import orm
from sqlalchemy.dialects.postgresql import insert

import manual
from manual import example, sql, stored

if sa.__version__.startswith("1.3"):
    raise unittest.SkipTest("SQLAlchemy is older than 1.4")

Base = orm.declarative_base()


class Event(Base):
    __tablename__ = "events"
    id = sa.Column(sa.Integer, primary_key=True)
    event_id = sa.Column(sa.Integer)
    note = sa.Column(sa.Text)
    repeated = sa.Column(sa.Boolean, server_default=sa.FetchedValue())


class SessionTest(manual.DatabaseTest):
    def setUp(self):
        super().setUp()
        # The pool has one connection, which each transaction uses in turn.
        self.engine = sa.create_engine("postgresql+psycopg2://", future=True)
        self.addCleanup(self.engine.dispose)
        Base.metadata.create_all(self.engine)

    def add(self, *events):
        with orm.Session(self.engine, future=True) as session, session.begin():
            session.add_all(events)
            session.flush()
            return [(event.id, event.repeated) for event in events]

    def execute(self, statement):
        with self.engine.begin() as connection:
            return connection.execute(statement).scalars().all()

    def migrate(self, upgrade):
        with self.engine.begin() as connection:
            upgrade(Operations(MigrationContext.configure(connection)))

    def autogenerate(self, **options):
        with self.engine.begin() as connection, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Did not recognize type")
            context = MigrationContext.configure(connection, opts=options)
            return [change[0] for change in compare_metadata(context, Base.metadata)]


class ErrorTest(SessionTest):
    def setUp(self):
        super().setUp()
        self.migrate(lambda op: op.execute(example("qht_attach")))
        self.add(Event(event_id=1, note="first"))

    def test_one_row(self):
        with self.assertRaises(sa.exc.IntegrityError) as raised:
            self.add(Event(event_id=1))
        self.assertEqual(raised.exception.orig.pgcode, "23505")
        self.add(Event(event_id=2, note="second"))
        self.assertEqual(stored(), [(1, "first"), (2, "second")])

    def test_batch_fails_as_a_whole_and_its_retry_gets_the_right_ids(self):
        with self.assertRaises(sa.exc.IntegrityError):
            self.add(*(Event(event_id=n) for n in (2, 1, 3)))
        added = self.add(*(Event(event_id=n) for n in (2, 3)))
        event_ids = dict(sql("SELECT id, event_id FROM events"))
        self.assertEqual([event_ids[id] for id, _ in added], [2, 3])

    def test_batch_that_ignores_conflicts(self):
        rows = [{"event_id": n, "note": note} for n, note in zip((1, 2, 2, 3), "abcd")]
        statement = insert(Event).values(rows).on_conflict_do_nothing()
        self.assertEqual(self.execute(statement.returning(Event.note)), ["b", "d"])
        self.assertEqual(stored(), [(1, "first"), (2, "b"), (3, "d")])

    def upsert(self, *rows):
        statement = insert(Event).values([dict(zip(("id", "event_id", "note"), r)) for r in rows])
        changes = {"note": statement.excluded.note}
        statement = statement.on_conflict_do_update("events_pkey", set_=changes)
        self.execute(statement.returning(Event.id))

    def test_upsert(self):
        self.upsert((1, 1, "changed"), (7, 2, "new"))
        with self.assertRaises(sa.exc.IntegrityError):
            self.upsert((8, 2, "again"))
        self.assertEqual(stored(), [(1, "changed"), (2, "new")])

    def test_migration_of_the_key_column(self):
        self.migrate(lambda op: op.alter_column("events", "event_id", type_=sa.BigInteger))
        self.migrate(lambda op: op.alter_column("events", "event_id", new_column_name="code"))
        events = sa.table("events", sa.column("code"))
        statement = insert(events).values([(1,), (2**40,), (2**40,)]).on_conflict_do_nothing()
        self.assertEqual(self.execute(statement.returning(events.c.code)), [2**40])
        self.assertEqual(sql("SELECT status FROM qht.qht_filters"), [("ok",)])

    def test_autogenerate_finds_no_change(self):
        self.assertEqual(self.autogenerate(), [])

    def test_a_tool_can_drop_all_that_it_finds_in_the_schema(self):
        inspector = sa.inspect(self.engine)
        self.assertEqual(inspector.get_view_names() + inspector.get_table_names(), ["events"])
        Base.metadata.drop_all(self.engine)
        self.assertEqual(sql("SELECT filter FROM qht.qht_filters"), [])


class NewConnectionTest(ErrorTest):
    """The same, where the first statement of each test is the one that loads the library."""

    def setUp(self):
        super().setUp()
        self.engine.dispose()
        self.assertEqual(self.execute(sa.text(manual.IS_LOADED)), [False])


class OtherActionsTest(SessionTest):
    def attach(self, options):
        sql(f"SELECT qht.qht_attach('events', '{{event_id}}', 1000, {options})")

    def test_skip_in_core_reports_no_row(self):
        self.attach("on_duplicate => 'skip'")
        statement = insert(Event).values(event_id=1).returning(Event.event_id)
        self.assertEqual([self.execute(statement) for _ in range(2)], [[1], []])

    def test_skip_fails_an_orm_that_waits_for_the_id(self):
        self.attach("on_duplicate => 'skip'")
        self.add(Event(event_id=1))
        with self.assertRaises(orm.exc.FlushError):
            self.add(Event(event_id=2), Event(event_id=1))
        self.add(Event(event_id=2))
        self.assertEqual(stored(), [(1, None), (2, None)])

    def test_skip_goes_unnoticed_by_an_orm_that_has_the_id(self):
        self.attach("on_duplicate => 'skip'")
        self.add(Event(id=1, event_id=1, note="first", repeated=False))
        self.add(Event(id=2, event_id=1, note="again", repeated=False))
        self.assertEqual(stored(), [(1, "first")])

    def test_mark_stores_every_row_and_the_orm_reads_the_mark(self):
        self.attach("on_duplicate => 'mark', mark_column => 'repeated'")
        added = self.add(*(Event(event_id=n) for n in (1, 2, 1, 2)))
        self.assertEqual(added, [(1, False), (2, False), (3, True), (4, True)])

    def test_a_filter_beside_its_table_is_hidden_from_autogenerate(self):
        self.attach("on_duplicate => 'error'")
        env = {}
        exec(example("def include_name"), env)
        self.assertEqual(self.autogenerate(), ["remove_table"])
        self.assertEqual(self.autogenerate(include_name=env["include_name"]), [])
