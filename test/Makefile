# The core's unit tests and fuzz targets, none of which needs PostgreSQL.

include ../flags.mk

OUT ?= ../build/core
FUZZ_CXX ?= clang++
FUZZ_SECONDS ?= 600
FUZZ_RUNS ?= 20000

CORE = $(wildcard ../src/core/*.cpp ../src/core/*/*.cpp)
UNIT ?= $(wildcard unit/*.cpp)
FUZZERS ?= $(basename $(notdir $(wildcard fuzz/*.cpp)))
GTEST ?= -lgtest_main -lgtest

# objects(flavour, sources)
objects = $(patsubst %.cpp,$(OUT)/$(1)/%.o,$(patsubst ../%,%,$(2)))

# flavour(name, compiler and flags): rules for the objects under $(OUT)/name.
define flavour
$(1)_CXX = $(2)
$(OUT)/$(1)/flags: FORCE
	@$$(call remember,$$@,$(2) $(CPPFLAGS))
$(OUT)/$(1)/src/%.o: ../src/%.cpp $(OUT)/$(1)/flags
	@mkdir -p $$(@D)
	$(2) $(CPPFLAGS) -fno-exceptions -fno-rtti -I../src -MMD -MP -c -o $$@ $$<
$(OUT)/$(1)/%.o: %.cpp $(OUT)/$(1)/flags
	@mkdir -p $$(@D)
	$(2) $(CPPFLAGS) -I../src -I. -MMD -MP -c -o $$@ $$<
$(OUT)/$(1)/tests: $(call objects,$(1),$(CORE) $(UNIT))
	$(2) $(LDFLAGS) -o $$@ $$^ $(GTEST) $(QHT_LIBS) -pthread
-include $(wildcard $(OUT)/$(1)/*/*.d $(OUT)/$(1)/src/*/*.d $(OUT)/$(1)/src/*/*/*.d)
endef

unit: $(OUT)/plain/tests
	$<

unit-sanitized: $(OUT)/sanitized/tests
	$<

$(eval $(call flavour,plain,$(CXX) $(QHT_CXXFLAGS)))
$(eval $(call flavour,sanitized,$(CXX) $(QHT_CXXFLAGS) -O1 -g1 $(QHT_SANITIZERS)))
$(eval $(call flavour,fuzz,$(FUZZ_CXX) $(QHT_CXXFLAGS) -O1 $(QHT_SANITIZERS) -fsanitize=fuzzer-no-link))

$(OUT)/fuzz/bin/%: $(OUT)/fuzz/fuzz/%.o $(call objects,fuzz,$(CORE))
	@mkdir -p $(@D)
	$(fuzz_CXX) -fsanitize=fuzzer -o $@ $^ $(QHT_LIBS)

FUZZ_ARGS = -artifact_prefix=$(OUT)/fuzz/$*- $(OUT)/fuzz/$@

# The short run is the same each time.
fuzz-short-%: $(OUT)/fuzz/bin/%
	rm -rf $(OUT)/fuzz/$@ && mkdir $(OUT)/fuzz/$@
	$< -seed=1 -runs=$(FUZZ_RUNS) $(FUZZ_ARGS)

# The long run goes on from the inputs that earlier ones found.
fuzz-long-%: $(OUT)/fuzz/bin/%
	mkdir -p $(OUT)/fuzz/$@
	$< -max_total_time=$(FUZZ_SECONDS) $(FUZZ_ARGS)

fuzz: $(addprefix fuzz-long-,$(FUZZERS))

.SECONDARY:
.PHONY: FORCE unit unit-sanitized fuzz
