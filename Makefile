# The first of these versions of Python that runs here. pyenv's shims run only a version that is named.
python_of = $(firstword $(foreach v,$1,$(shell PYENV_VERSION=$v python$v -c 'import sys; print(sys.executable)' 2>/dev/null)) python3)
# Blender's module exists for Python 3.11 only, and holds .venv at numpy 1 and OpenCV 4.
PYTHON ?= $(call python_of,3.11)
# A plain install gets the newest libraries on the newest Python.
PLAIN_PYTHON ?= $(call python_of,3.13 3.12 3.11)
BIN := .venv/bin
PLAIN := .venv-plain/bin
LOWEST := .venv-lowest/bin
# All but opensim, which needs numpy 2.
EVERYTHING := '.[synth,train,cluster,model,dev]'
EXTRAS := synth train cluster model dev
PYTEST := pytest --numprocesses=2 --dist=loadgroup
BLENDER_LIBRARIES := libgl1 libice6 libsm6 libx11-6 libxext6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxt6
apt = $(if $(filter 0,$(shell id -u)),,sudo) sh -c 'apt-get update -qq && apt-get install -qq --no-install-recommends $1'

# Without bytecode, the code takes longer to load in each process that the tests start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint test-plain test-extras test-lowest lock weights

demo: .venv-plain/.plain
	$(PLAIN)/fit demo/videos -o out/demo

test: lint test-plain test-extras

lint: .venv/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy install.py
	$(BIN)/lint-imports

test-plain: .venv-plain/.dev .venv-plain/.readers
	OMP_NUM_THREADS=1 $(PLAIN)/$(PYTEST) --install=plain

test-extras: .venv/.everything .venv/.readers
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST) --install=extras

# Proves the lower bounds of pyproject.toml. TESTS may name some tests.
test-lowest: .venv-lowest/.everything .venv-lowest/.readers
	OMP_NUM_THREADS=1 $(LOWEST)/$(PYTEST) $(TESTS)

# Pins today's newest versions. UPGRADE= keeps the present pins, and only follows pyproject.toml.
UPGRADE := --upgrade
COMPILE = $(PLAIN)/uv pip compile --quiet --universal --no-annotate --custom-compile-command 'make lock' $(UPGRADE)
lock: | $(PLAIN)/python
	$(PLAIN)/python -m pip install --quiet uv
	$(COMPILE) --python-version 3.11 pyproject.toml --extra dev --extra opensim -o locks/plain.txt
	$(COMPILE) --python-version 3.11 pyproject.toml $(EXTRAS:%=--extra %) -o locks/extras.txt

# The shipped weights, from a folder of assets. Rendering and training resume where they stopped.
WEIGHTS := body hand hands face eye mouth detector body_prior hand_prior body_vae body_gmm
RENDERS_body := dataset=body_quick count=10752
RENDERS_hand := dataset=hand_quick count=12000
RENDERS_face := dataset=face_quick count=6000
RENDERS_close := dataset=face_close count=4096 seed=1
RENDERS_more_body := dataset=body_quick count=8448 seed=1
RENDERS_last_body := dataset=body_quick count=5376 seed=2
RENDERS_large_body := dataset=body_quick count=8192 seed=4
RENDERS_varied_body := dataset=body_varied count=24576 seed=6
RENDERS_more_varied_body := dataset=body_varied count=17408 seed=8
RENDERS_eyes := dataset=eyes seed=8
RENDERS_more_face := dataset=face_quick count=2816 seed=4
RENDERS_more_hand := dataset=hand_quick count=4096 seed=1
RENDERS_last_hand := dataset=hand_quick dataset.signing_share=0.35 count=6144 seed=3
RENDERS_varied_hand := dataset=hand_varied count=20480 seed=7
RENDERS_hands := dataset=hands_varied seed=9
RENDERS_poses := dataset=poses

# From the renders $1, with the settings $2. The experiment is $3, or else has the file's name.
# RENDER and TRAIN may hold further settings for every stage, such as TRAIN=precision=32-true.
define learn
	$(if $(ASSETS),,$(error name a folder of assets: make $@ ASSETS=DIR))
	$(BIN)/python -m synth.render $(RENDERS_$1) split=train "assets=$(ASSETS)" out=runs/$1 $(RENDER)
	$(BIN)/python -m train experiment=$(or $3,$(basename $(@F))) data.root=runs/$1 out=$(@D) $2 $(TRAIN)
endef

weights: $(WEIGHTS:%=runs/weights/%.safetensors) runs/weights/hand_space.npz

runs/first/body.safetensors runs/first/face.safetensors runs/first/hand.safetensors: .venv/.everything always
	$(call learn,$(basename $(@F)))

runs/second/body.safetensors: runs/first/body.safetensors
	$(call learn,more_body,start=$< schedule.rounds=12 schedule.learning_rate=0.002)

runs/third/body.safetensors: runs/second/body.safetensors
	$(call learn,last_body,start=$< schedule.rounds=8 schedule.learning_rate=0.001 data.copies=3)

runs/fourth/body.safetensors: runs/third/body.safetensors
	$(call learn,body,start=$< data.count=6144 schedule.rounds=5 schedule.learning_rate=0.001 precision=bf16-mixed)

runs/fifth/body.safetensors: runs/fourth/body.safetensors
	$(call learn,large_body,start=$< start_share=0.4,body_large)

runs/sixth/body.safetensors: runs/fifth/body.safetensors
	$(call learn,varied_body,start=$< start_share=0.25 precision=bf16-mixed,body_layers)

runs/weights/body.safetensors: runs/sixth/body.safetensors
	$(call learn,more_varied_body,start=$< start_share=0.25 schedule.rounds=4 schedule.steps_per_round=264 schedule.learning_rate=0.0006,body_layers)

runs/weights/face.safetensors: runs/first/face.safetensors
	$(call learn,more_face,start=$< data.validation=128 schedule.rounds=3 schedule.learning_rate=0.001)

runs/second/hand.safetensors: runs/first/hand.safetensors
	$(call learn,more_hand,start=$< schedule.rounds=4 schedule.learning_rate=0.001)

runs/third/hand.safetensors: runs/second/hand.safetensors
	$(call learn,last_hand,start=$< schedule.rounds=6 schedule.learning_rate=0.001)

runs/weights/hand.safetensors: runs/third/hand.safetensors
	$(call learn,varied_hand,start=$< start_share=0.25,hand_layers)

runs/fourth/hands.safetensors: runs/third/hand.safetensors
	$(call learn,varied_hand,start=$< network.target=hands,hand_layers)

runs/weights/hands.safetensors: runs/fourth/hands.safetensors
	$(call learn,hands,start=$< network.target=hands schedule.rounds=7 schedule.learning_rate=0.0008,hand_layers)

runs/first/eye.safetensors runs/weights/mouth.safetensors: .venv/.everything always
	$(call learn,close)

runs/weights/eye.safetensors: runs/first/eye.safetensors
	$(call learn,eyes,start=$<,eye_large)

runs/weights/detector.safetensors: .venv/.everything always
	$(call learn,more_body)

runs/weights/body_%.safetensors: .venv/.everything always
	$(call learn,poses,"data.motion=$(ASSETS)")

runs/weights/hand_prior.safetensors: .venv/.everything always
	$(call learn,hand)

runs/weights/hand_space.npz: runs/weights/hand_prior.safetensors
	$(BIN)/python -m train.hand_space runs/hand -o runs/weights

always:

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(PLAIN)/python:
	$(PLAIN_PYTHON) -m venv .venv-plain

# The locks are constraints, so that PyTorch's CPU build leaves out the CUDA libraries that they pin.
.venv-plain/.plain: pyproject.toml locks/plain.txt | $(PLAIN)/python
	$(PLAIN)/python install.py --quiet --constraints locks/plain.txt -e .
	touch $@

.venv-plain/.dev: pyproject.toml locks/plain.txt | $(PLAIN)/python
	$(PLAIN)/python install.py --quiet --constraints locks/plain.txt -e '.[dev,opensim]'
	touch $@ .venv-plain/.plain

# A server may lack the X libraries that Blender links to, though it opens no window.
.venv/.everything: pyproject.toml locks/extras.txt | $(BIN)/python
	$(BIN)/python install.py --quiet --constraints locks/extras.txt -e $(EVERYTHING)
	$(BIN)/python -c 'import bpy' || $(call apt,$(BLENDER_LIBRARIES))
	touch $@

# From nothing, since an installed version that is within its bounds would be kept.
.venv-lowest/.everything: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(LOWEST)/python install.py --quiet --resolution lowest-direct -e $(EVERYTHING)
	$(LOWEST)/python -c 'import bpy' || $(call apt,$(BLENDER_LIBRARIES))
	touch $@

.venv-lowest/.readers: .venv-lowest/.everything

# The browser and the Khronos validator, with which the tests open the results.
%/.readers:
	command -v chromium || $(call apt,chromium)
	command -v npm || $(call apt,npm)
	npm install --silent --prefix $* gltf-validator@2.0.0-dev.3.10
	touch $@
