"""Django, set up as docs/orms.md says."""

import os
import shlex
import tempfile
from unittest import mock

import django
from django.conf import settings
from django.core import management, serializers
from django.db import IntegrityError, connection, migrations, models, transaction
from django.db.migrations.state import ProjectState

import manual
from manual import example, sql, stored

# A model needs an application, and this one of Django's has no tables of its own.
APP = "messages"

settings.configure(
    DATABASES={
        "default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
    },
    INSTALLED_APPS=[f"django.contrib.{APP}"],
    USE_TZ=True,
)
django.setup()


class Event(models.Model):
    id = models.AutoField(primary_key=True)
    event_id = models.IntegerField()
    note = models.TextField(null=True)

    class Meta:
        app_label = APP
        db_table = "events"


def migration(*operations):
    result = migrations.Migration("step", APP)
    result.operations = operations
    return result


CREATE = migration(
    migrations.CreateModel(
        "Event", [(f.name, f.clone()) for f in Event._meta.fields], {"db_table": "events"}
    )
)
ATTACH = migration(migrations.RunSQL(example("qht_attach"), example("qht_detach")))


class DjangoTest(manual.DatabaseTest):
    def setUp(self):
        super().setUp()
        self.addCleanup(connection.close)
        self.state = ProjectState()
        self.migrate(CREATE)
        self.migrate(ATTACH)
        Event.objects.create(event_id=1, note="first")

    def migrate(self, step):
        with connection.schema_editor() as editor:
            self.state = step.apply(self.state, editor)

    def test_one_row(self):
        with self.assertRaises(IntegrityError):
            Event.objects.create(event_id=1)
        event = Event.objects.create(event_id=2, note="second")
        self.assertEqual(Event.objects.get(pk=event.pk).note, "second")
        self.assertEqual(stored(), [(1, "first"), (2, "second")])

    def test_batch_fails_as_a_whole_and_its_retry_gets_the_right_ids(self):
        with self.assertRaises(IntegrityError):
            Event.objects.bulk_create(Event(event_id=n) for n in (2, 1, 3))
        events = Event.objects.bulk_create(Event(event_id=n) for n in (2, 3))
        self.assertEqual([Event.objects.get(pk=event.pk).event_id for event in events], [2, 3])

    def test_batch_that_ignores_conflicts(self):
        events = [Event(event_id=n, note=note) for n, note in zip((1, 2, 2, 3), "abcd")]
        Event.objects.bulk_create(events, ignore_conflicts=True)
        self.assertEqual(stored(), [(1, "first"), (2, "b"), (3, "d")])

    def test_upsert(self):
        events = [Event(id=1, event_id=1, note="changed"), Event(id=7, event_id=2, note="new")]
        if django.VERSION >= (4, 1):
            Event.objects.bulk_create(
                events, update_conflicts=True, unique_fields=["id"], update_fields=["note"]
            )
        else:
            for event in events:
                event.save()
        with self.assertRaises(IntegrityError):
            Event(id=8, event_id=2).save()
        self.assertEqual(stored(), [(1, "changed"), (2, "new")])

    def test_migration_of_the_key_column(self):
        widen = migrations.AlterField("Event", "event_id", models.BigIntegerField())
        self.migrate(migration(widen))
        self.migrate(migration(migrations.RenameField("Event", "event_id", "code")))
        events = self.state.apps.get_model(APP, "Event").objects
        events.bulk_create((events.model(code=n) for n in (1, 2**40, 2**40)), ignore_conflicts=True)
        self.assertEqual(sql("SELECT code FROM events ORDER BY id"), [(1,), (2**40,)])
        self.assertEqual(sql("SELECT status FROM qht.qht_filters"), [("ok",)])

    def test_migration_is_undone(self):
        with connection.schema_editor() as editor:
            ATTACH.unapply(self.state, editor)
        Event.objects.create(event_id=1, note="again")
        self.assertEqual(stored(), [(1, "first"), (1, "again")])

    def test_fixture_with_a_repeated_key_needs_the_bypass(self):
        assignment = shlex.split(example("loaddata"))[0].split("=", 1)
        with tempfile.NamedTemporaryFile("w", suffix=".json") as fixture:
            serializers.serialize("json", [Event(n, 2, "kept") for n in (5, 6)], stream=fixture)
            fixture.flush()
            with self.assertRaises(IntegrityError):
                management.call_command("loaddata", fixture.name, verbosity=0)
            connection.close()
            with mock.patch.dict(os.environ, [assignment]):
                management.call_command("loaddata", fixture.name, verbosity=0)
        connection.close()
        with self.assertRaises(IntegrityError):
            Event.objects.create(event_id=2)
        self.assertEqual(stored(), [(1, "first"), (2, "kept"), (2, "kept")])

    def test_local_bypass_does_not_reach_the_next_user_of_the_connection(self):
        connection.cursor().execute(example("SET LOCAL"))
        with self.assertRaises(IntegrityError), transaction.atomic():
            Event.objects.create(event_id=1)
        self.assertEqual([event_id for event_id, _ in stored()], [1, 1, 1])


class NewConnectionTest(DjangoTest):
    """The same, where the first statement of each test is the one that loads the library."""

    def setUp(self):
        super().setUp()
        connection.close()
        with connection.cursor() as cursor:
            cursor.execute(manual.IS_LOADED)
            self.assertEqual(cursor.fetchone(), (False,))
