# Two targets: `fit`, and `lab`, which also renders and trains. docs/installing.md says how to build and run them.
FROM python:3.11-slim-bookworm AS fit
# A build of PyTorch, as uv names it: cpu, or one for CUDA such as cu128, which brings its own CUDA libraries.
ARG TORCH=cpu
ENV UV_TORCH_BACKEND=$TORCH HF_HOME=/cache/huggingface XDG_CACHE_HOME=/cache
COPY . /source
RUN sh /source/docker/install.sh cluster && install -d -m 1777 /cache /data
VOLUME /cache
WORKDIR /data
CMD ["fit", "--help"]

FROM fit AS lab
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics
RUN sh /source/docker/install.sh cluster,synth,train
CMD ["python", "-m", "synth.render", "--help"]
