# The core's benchmarks and the rival filters, none of which needs PostgreSQL.
# docs/other-filters.md explains the targets.

include ../flags.mk

SHELL = bash
.SHELLFLAGS = -o pipefail -c

# The one that sees the distribution's matplotlib.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

OUT = ../build/bench
RESULTS = $(OUT)/results
PROGRAMS = $(addprefix $(OUT)/,check paper speed window)
COMPILE = $(CXX) $(QHT_CXXFLAGS) $(CPPFLAGS) -DNDEBUG -I../src -I.

objects = $(patsubst %.cpp,$(OUT)/objects/%.o,$(patsubst ../%,%,$(wildcard $(1))))
COMMON = $(call objects,../src/core/*.cpp ../src/core/*/*.cpp harness/*.cpp)

# Runs a program from the top of the tree, where KEYS is named from, and keeps
# what it prints for publish.py.  A run that fails replaces nothing.
record = mkdir -p $(RESULTS) && (cd .. && build/bench/$(2)) | tee $(RESULTS)/$(1).part && \
	mv $(RESULTS)/$(1).part $(RESULTS)/$(1).md

all: $(PROGRAMS)

check: $(OUT)/check
	$<

# With ARGS the tables may be partial, so they are not kept.
speed: $(OUT)/speed
	@$(if $(ARGS),$< $(ARGS),$(call record,speed,speed))

paper: $(OUT)/paper
	@$(call record,paper$(if $(filter 1,$(FULL)),-full),paper $(if $(filter 1,$(FULL)),--full) $(KEYS))

window: $(OUT)/window
	@$(call record,window,window $(KEYS))

plots:
	$(PYTHON) publish.py $(RESULTS) ../docs

$(OUT)/check: $(call objects,test/*.cpp)
$(OUT)/check: LIBS = -lgtest_main -lgtest
$(OUT)/paper: $(call objects,paper/*.cpp)
$(OUT)/speed: $(call objects,speed.cpp)
$(OUT)/speed: LIBS = -lbenchmark -lbloom
$(OUT)/window: $(call objects,window/*.cpp)

$(PROGRAMS): $(COMMON)
	$(CXX) $(LDFLAGS) -o $@ $^ $(LIBS) $(QHT_LIBS) -pthread

$(OUT)/objects/src/%.o: ../src/%.cpp $(OUT)/flags
	@mkdir -p $(@D)
	$(COMPILE) -fno-exceptions -fno-rtti -MMD -MP -c -o $@ $<

$(OUT)/objects/%.o: %.cpp $(OUT)/flags
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

-include $(shell find $(OUT)/objects -name '*.d' 2>/dev/null)

$(OUT)/flags: FORCE
	@$(call remember,$@,$(COMPILE))

.PHONY: FORCE all check speed paper window plots
