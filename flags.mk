# Compiler flags that the extension and the core's own tests have in common.

# -ffp-contract=off: sizing must round alike, and so give the same stored
# bytes, on machines with and without fused multiply-add.
QHT_CXXFLAGS = -std=c++17 -O2 -g -ffp-contract=off -Wall -Wextra -Wno-unused-parameter \
	$(if $(WERROR),-Werror)
QHT_SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
QHT_LIBS = -lsodium -lm

# Writes $(2) to the file $(1) unless it is there already, so that whatever
# depends on the file is rebuilt just when the text changes.  The compiler's
# version goes in too, since the chroots share this tree with the machine.
remember = mkdir -p $(dir $(1)) && text='$(2)'" $$($(CXX) --version)" && \
	{ echo "$$text" | cmp -s - $(1) || echo "$$text" >$(1); }
