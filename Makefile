# Builds qht with PGXS.  docs/development.md lists the targets and variables.

EXTENSION = qht
PG_CONFIG ?= pg_config

include flags.mk

# Each server version has a folder of its own, so switching needs no cleaning.
BUILD = build/pg$(MAJORVERSION)
# So has each flavour of the library.
FLAVOUR = $(if $(SANITIZE),-sanitized)$(if $(ASSERTS),-asserts)$(if $(GENERIC_XLOG),-generic)
OBJDIR = $(BUILD)/extension$(FLAVOUR)

# The server's Assert and the core's assert are compiled in together: when
# ASSERTS asks for them, and when the server itself was built with them.
ASSERT_FLAGS = $(if $(ASSERTS),-DUSE_ASSERT_CHECKING=1,$(if $(SERVER_ASSERTS),,-DNDEBUG))
SERVER_ASSERTS := $(findstring --enable-cassert,$(shell $(PG_CONFIG) --configure 2>/dev/null))

MODULE_big = qht
OBJS = $(patsubst src/%.cpp,$(OBJDIR)/%.o,$(sort $(wildcard src/*.cpp src/*/*.cpp src/*/*/*.cpp)))
PG_CPPFLAGS = -Isrc -isystem $(includedir_server) $(ASSERT_FLAGS) \
	$(if $(GENERIC_XLOG),-DQHT_GENERIC_XLOG)
PG_CXXFLAGS = $(QHT_CXXFLAGS) -fno-exceptions -fno-rtti -fvisibility-inlines-hidden \
	-fno-semantic-interposition $(if $(SANITIZE),$(QHT_SANITIZERS))
# PGXS links with the C driver, which leaves out the C++ library.
SHLIB_LINK = $(QHT_LIBS) -lstdc++ $(if $(SANITIZE),$(QHT_SANITIZERS))

# No bitcode: the JIT has nothing to gain from inlining functions of this size,
# and PGXS would compile it with other flags and require clang.
override with_llvm = no

# Each script is made of the files in one folder of sql/extension.
sql_parts = $(sort $(wildcard sql/extension/$(1)/*.sql))
DATA_built = qht--1.0.sql qht--1.0--1.1.sql qht--1.1--1.2.sql

names = $(sort $(basename $(notdir $(wildcard $(1)))))
ENCODING = UTF8
NO_LOCALE = 1
REGRESS = $(call names,sql/*.sql)
REGRESS_OPTS = --load-extension=qht
ISOLATION = $(call names,test/isolation/specs/*.spec)
ISOLATION_OPTS = --load-extension=qht --inputdir=test/isolation
PROVE_TESTS = test/tap/*.pl
# TAP tests start servers of their own, which root may not do.
ifeq ($(shell perl -MIPC::Run -e 'print "yes" if $$>' 2>/dev/null),yes)
TAP_TESTS = 1
endif

EXTRA_CLEAN = build compile_commands.json

# These need no PostgreSQL, or install it themselves.
STANDALONE = unit fuzz bench bench-sql speed paper window plots deb dist

ifneq ($(filter-out $(STANDALONE),$(or $(MAKECMDGOALS),all)),)
PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error PostgreSQL's server headers are missing: install them, or set PG_CONFIG)
endif
# Installations of PostgreSQL 13 lack the isolation tester.
ifeq ($(wildcard $(dir $(PGXS))../test/isolation),)
ISOLATION =
endif
include $(PGXS)
PG_PROVE_FLAGS += -I test/tap/lib
endif

$(OBJDIR)/%.o: src/%.cpp $(OBJDIR)/flags
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) $(CPPFLAGS) -MMD -MP -c -o $@ $<

-include $(OBJS:.o=.d)

$(OBJDIR)/flags: FORCE
	@$(call remember,$@,$(CXX) $(CXXFLAGS) $(CPPFLAGS))

# The library and the scripts are made again when their list of parts changes.
build/parts: FORCE
	@$(call remember,$@,$(OBJS) $(call sql_parts,*))

$(shlib): build/parts

qht--1.0.sql: $(call sql_parts,1.0)
qht--1.0--1.1.sql: $(call sql_parts,1.1)
qht--1.1--1.2.sql: $(call sql_parts,1.2)
$(DATA_built): build/parts
	cat $(filter %.sql,$^) </dev/null >$@

# How clang-tidy and editors should read each source.  The tests and benchmarks
# use libraries that need exceptions and RTTI.
CLANG_FLAGS = $(filter-out -fno-semantic-interposition,$(PG_CXXFLAGS)) $(CPPFLAGS)
clang_command = c++ $(CLANG_FLAGS) $(if $(filter src/%,$(1)),,-fexceptions -frtti -Itest -Ibench) -c $(1)

compile_commands.json: FORCE
	@$(file >$@,[)$(foreach source,$(sort $(shell find src test bench -name '*.cpp')), \
	    $(file >>$@,{"directory": "$(CURDIR)", "file": "$(source)", \
	        "command": "$(strip $(call clang_command,$(source)))"},))
	@sed -i '$$s/,$$/]/' $@

unit fuzz:
	$(MAKE) -C test $@

bench: speed
	$(MAKE) bench-sql

bench-sql:
	set -e; for script in bench/sql/*.sh; do scripts/with-server $$script; done

speed paper window plots:
	$(MAKE) -C bench $@

deb:
	scripts/package deb

dist:
	scripts/package tarball

.PHONY: FORCE $(STANDALONE)
