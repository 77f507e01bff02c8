# The kernels' own tests. Run from the project's root: see .ci/kernels.
NATIVE := swingd/kernels/native
BUILD ?= build/native
SOURCES := $(wildcard $(NATIVE)/*/*.cpp tests/native/*.cpp)
OBJECTS := $(SOURCES:%.cpp=$(BUILD)/%.o)
COMPILE := $(CXX) -std=c++17 -ffp-contract=off -pthread -Wall -Wextra -Werror $(FLAGS)

$(BUILD)/tests/run: $(OBJECTS)
	$(COMPILE) $^ -o $@

$(BUILD)/%.o: %.cpp
	@mkdir -p $(@D)
	$(COMPILE) -I$(NATIVE) -MMD -MP -c $< -o $@

-include $(OBJECTS:.o=.d)
