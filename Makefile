# Blender's module exists for Python 3.11 only. `make demo` also works with any newer Python.
PYTHON ?= $(shell python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
BLENDER_LIBRARIES := libgl1 libice6 libsm6 libx11-6 libxext6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxt6
apt = $(if $(filter 0,$(shell id -u)),,sudo) sh -c 'apt-get update -qq && apt-get install -qq --no-install-recommends $1'

.PHONY: demo test weights

demo: .venv/.plain
	$(BIN)/fit demo/videos -o out/demo

test: .venv/.everything .venv/.readers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=2 --dist=loadgroup

# The shipped weights, from a folder of assets. Rendering and training resume where they stopped.
WEIGHTS := body hand hands face eye mouth detector body_prior hand_prior body_vae body_gmm
RENDERS_body := dataset=body_quick count=10752
RENDERS_hand := dataset=hand_quick count=12000
RENDERS_face := dataset=face_quick count=6000
RENDERS_close := dataset=face_close count=4096 seed=1
RENDERS_more_body := dataset=body_quick count=8448 seed=1
RENDERS_last_body := dataset=body_quick count=5376 seed=2
RENDERS_more_hand := dataset=hand_quick count=4096 seed=1
RENDERS_last_hand := dataset=hand_quick dataset.signing_share=0.35 count=6144 seed=3
RENDERS_hands := dataset=hands_quick count=8192 seed=2

# From the renders $1, with the settings $2.
define learn
	$(if $(ASSETS),,$(error name a folder of assets: make $@ ASSETS=DIR))
	$(BIN)/python -m synth.render $(RENDERS_$1) split=train "assets=$(ASSETS)" out=runs/$1
	$(BIN)/python -m train experiment=$(basename $(@F)) data.root=runs/$1 out=$(@D) $2
endef

weights: $(WEIGHTS:%=runs/weights/%.safetensors) runs/weights/hand_space.npz

runs/first/body.safetensors runs/weights/face.safetensors runs/first/hand.safetensors: .venv/.everything always
	$(call learn,$(basename $(@F)))

runs/second/body.safetensors: runs/first/body.safetensors
	$(call learn,more_body,start=$< schedule.rounds=12 schedule.learning_rate=0.002)

runs/weights/body.safetensors: runs/second/body.safetensors
	$(call learn,last_body,start=$< schedule.rounds=8 schedule.learning_rate=0.001 data.copies=3)

runs/second/hand.safetensors: runs/first/hand.safetensors
	$(call learn,more_hand,start=$< schedule.rounds=4 schedule.learning_rate=0.001)

runs/weights/hand.safetensors: runs/second/hand.safetensors
	$(call learn,last_hand,start=$< schedule.rounds=6 schedule.learning_rate=0.001)

runs/weights/hands.safetensors: runs/second/hand.safetensors
	$(call learn,hands,start=$<)

runs/weights/eye.safetensors runs/weights/mouth.safetensors: .venv/.everything always
	$(call learn,close)

runs/weights/detector.safetensors: .venv/.everything always
	$(call learn,more_body)

runs/weights/body_prior.safetensors: .venv/.everything always
	$(call learn,body,"data.motion=$(ASSETS)")

runs/weights/body_%.safetensors: .venv/.everything always
	$(call learn,hand,"data.motion=$(ASSETS)")

runs/weights/hand_prior.safetensors: .venv/.everything always
	$(call learn,hand)

runs/weights/hand_space.npz: runs/weights/hand_prior.safetensors
	$(BIN)/python -m train.hand_space runs/hand -o runs/weights

always:

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.everything: pyproject.toml | $(BIN)/python
	@# With uv, whose cache then serves the tests that install into clean environments.
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '.[synth,train,cluster,model,dev]'
	@# A server may lack the X libraries that Blender links to, though it opens no window.
	$(BIN)/python -c 'import bpy' || $(call apt,$(BLENDER_LIBRARIES))
	touch $@ .venv/.plain

# The browser and the Khronos validator, with which the tests open the results.
.venv/.readers: | $(BIN)/python
	command -v chromium || $(call apt,chromium)
	command -v npm || $(call apt,npm)
	npm install --silent --prefix .venv gltf-validator@2.0.0-dev.3.10
	touch $@
