# The kernels' own tests. Run from the project's root: see .ci/kernels.
NATIVE := swingd/kernels/native
BUILD ?= build/native
KERNELS := $(sort $(shell find $(NATIVE) -name '*.cpp'))
TESTS := $(sort $(shell find tests/native -name '*.cpp'))
RECORDS := $(filter $(NATIVE)/records/%,$(KERNELS))
FUZZED := $(RECORDS) $(NATIVE)/graph/id_table.cpp $(wildcard $(NATIVE)/lists/*.cpp)
OBJECTS := $(patsubst %.cpp,$(BUILD)/%.o,$(filter-out $(RECORDS),$(KERNELS)) $(TESTS))
FUZZ_OBJECTS := $(patsubst %.cpp,$(BUILD)/%.o,$(FUZZED) $(wildcard tests/fuzz/*.cpp))
LTO_OBJECTS := $(patsubst %.cpp,$(BUILD)/%.lto.o,$(filter-out %/json/library.cpp,$(KERNELS)))
INCLUDES := -I$(NATIVE) -Itests/native -isystem build/yyjson
COMPILE := $(CXX) -std=c++17 -ffp-contract=off -pthread -Wall -Wextra -Werror $(FLAGS)

$(BUILD)/tests/run: $(OBJECTS)
	$(COMPILE) $^ -o $@

$(BUILD)/tests/fuzz/fuzz: $(FUZZ_OBJECTS)
	$(COMPILE) $^ -o $@

# Its forced inlining would take a minute to compile with sanitizers.
$(BUILD)/$(NATIVE)/records/json/library.o: INCLUDES += -Dyyjson_inline=inline

# It is exempt from the linter, and so keeps two older names.
$(BUILD)/tests/native/test_schedule.o: INCLUDES += -DPace=RefreshOptions -Dticket=staleness

# Fails if two files give one name different definitions, which only a link-time pass can see.
.PHONY: one-definition
one-definition: $(LTO_OBJECTS)
	$(COMPILE) -flto -Wodr -Wlto-type-mismatch -r $^ -o $(BUILD)/kernels.lto.o

STANDARD := $(BUILD)/standard.hpp
$(STANDARD).gch: tests/native/standard.hpp
	@mkdir -p $(@D)
	cp $< $(STANDARD)
	$(COMPILE) -x c++-header $(STANDARD) -o $@

$(BUILD)/%.o: %.cpp $(STANDARD).gch
	@mkdir -p $(@D)
	$(COMPILE) -include $(STANDARD) $(INCLUDES) -MMD -MP -c $< -o $@

$(BUILD)/%.lto.o: %.cpp $(STANDARD).gch
	@mkdir -p $(@D)
	$(COMPILE) -flto -include $(STANDARD) $(INCLUDES) -MMD -MP -c $< -o $@

-include $(OBJECTS:.o=.d) $(FUZZ_OBJECTS:.o=.d) $(LTO_OBJECTS:.o=.d)
