# Swell and its spectrum for every scene in a folder:
#
#   make -f scripts/Makefile -j2 SCENES=scenes OUT=results
#
# specklekit replaces an output only when it is complete, so a stopped build is safe to resume.
# Make cannot handle spaces in file names; `specklekit run` can.

SPECKLEKIT ?= specklekit
SCENES ?= scenes
OUT ?= results
# With -j, Make fills the cores itself.
OPTIONS ?= --threads 1

stems := $(sort $(basename $(notdir $(wildcard $(SCENES)/*.tif $(SCENES)/*.tiff))))

.PHONY: all
all: $(stems:%=$(OUT)/%.swell.tif) $(stems:%=$(OUT)/%.spectrum.nc)

# No rule names these outright, so Make removes them once both results are made.
$(OUT)/%.flat.tif: $(SCENES)/%.tif | $(OUT)
	$(SPECKLEKIT) detrend $(OPTIONS) --mode divide $< $@

$(OUT)/%.flat.tif: $(SCENES)/%.tiff | $(OUT)
	$(SPECKLEKIT) detrend $(OPTIONS) --mode divide $< $@

$(OUT)/%.swell.tif: $(OUT)/%.flat.tif
	$(SPECKLEKIT) wiener2d $(OPTIONS) $< $@

$(OUT)/%.spectrum.nc: $(OUT)/%.flat.tif
	$(SPECKLEKIT) debias-spectrum $(OPTIONS) $< $@

$(OUT):
	mkdir -p $@
