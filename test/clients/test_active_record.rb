# ActiveRecord, set up as docs/orms.md says.
require 'active_record'
require 'minitest/autorun'
require 'pg'
require 'tempfile'

PAGE = File.read("#{__dir__}/../../docs/orms.md", encoding: 'UTF-8')
DATABASE = { 'adapter' => 'postgresql', 'database' => ENV.fetch('PGDATABASE') }.freeze

# The page's block of code that has this word.
def example(word)
  PAGE.scan(/^```\w+\n(.*?)^```/m).flatten.find { |block| block.include?(word) }
end

# Runs SQL on a connection of its own, and returns any rows.
def sql(statement)
  connection = PG.connect(options: '-c client_min_messages=warning')
  connection.exec(statement).values
ensure
  connection&.close
end

class Event < ActiveRecord::Base; end

ActiveRecord::Migration.verbose = false
Migration = ActiveRecord::Migration[ActiveRecord::Migration.current_version]

class CreateEvents < Migration
  def up
    create_table(:events) do |t|
      t.integer :event_id
      t.text :note
    end
    execute example('qht_attach')
  end
end

class WidenEventId < Migration
  def up
    change_column :events, :event_id, :bigint
    rename_column :events, :event_id, :code
  end
end

class ActiveRecordTest < Minitest::Test
  def setup
    sql(example('CREATE EXTENSION'))
    ActiveRecord::Base.establish_connection(DATABASE)
    CreateEvents.migrate(:up)
    Event.reset_column_information
    Event.create!(event_id: 1, note: 'first')
  end

  def teardown
    ActiveRecord::Base.remove_connection
    sql('DROP TABLE IF EXISTS events; DROP SCHEMA qht CASCADE')
  end

  def stored
    Event.order(:id).pluck(:event_id, :note)
  end

  def rows(*event_ids)
    event_ids.zip('a'..).map { |event_id, note| { event_id: event_id, note: note } }
  end

  def test_one_row
    assert_raises(ActiveRecord::RecordNotUnique) { Event.create!(event_id: 1) }
    assert_equal 'second', Event.create!(event_id: 2, note: 'second').reload.note
    assert_equal 'first', Event.create_or_find_by!(event_id: 1).note
    assert_equal [[1, 'first'], [2, 'second']], stored
  end

  def test_batch_fails_as_a_whole_and_its_retry_gets_the_right_ids
    assert_raises(ActiveRecord::RecordNotUnique) { Event.insert_all!(rows(2, 1, 3)) }
    ids = Event.insert_all!(rows(2, 3)).rows.flatten
    assert_equal [2, 3], Event.find(ids).map(&:event_id)
  end

  def test_batch_that_ignores_conflicts
    assert_equal 2, Event.insert_all(rows(1, 2, 2, 3)).length
    assert_equal [[1, 'first'], [2, 'b'], [3, 'd']], stored
  end

  def test_upsert
    Event.upsert_all([{ id: 1, event_id: 1, note: 'changed' }, { id: 7, event_id: 2, note: 'new' }])
    assert_raises(ActiveRecord::RecordNotUnique) { Event.upsert({ id: 8, event_id: 2, note: 'again' }) }
    assert_equal [[1, 'changed'], [2, 'new']], stored
  end

  def test_migration_of_the_key_column
    WidenEventId.migrate(:up)
    Event.reset_column_information
    Event.insert_all([{ code: 1 }, { code: 2**40 }, { code: 2**40 }])
    assert_equal [1, 2**40], Event.order(:id).pluck(:code)
    assert_equal [['ok']], sql('SELECT status FROM qht.qht_filters')
  end

  def test_fixtures_are_not_checked_and_leave_no_key_without_its_row
    fixtures = rows(2, 2).map { |row| row.transform_keys(&:to_s) }
    Event.connection.insert_fixtures_set({ 'events' => fixtures }, ['events'])
    Event.insert_all(rows(1, 1))
    assert_equal [[2, 'a'], [2, 'b'], [1, 'a']], stored
  end

  def test_structure_sql_has_the_filter
    Tempfile.create('structure.sql') do |file|
      ActiveRecord::Tasks::DatabaseTasks.structure_dump(DATABASE, file.path)
      teardown
      ActiveRecord::Tasks::DatabaseTasks.structure_load(DATABASE, file.path)
    end
    ActiveRecord::Base.establish_connection(DATABASE)
    Event.insert_all(rows(1, 1))
    assert_equal [[1, 'a']], stored
  end
end

# The same, where the first statement of each test is the one that loads the library.
class NewConnectionTest < ActiveRecordTest
  def setup
    super
    ActiveRecord::Base.connection_pool.disconnect!
    assert_empty Event.connection.select_values("SELECT name FROM pg_settings WHERE name = 'qht.bypass'")
  end
end
