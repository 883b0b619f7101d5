COMPOSE ?= docker compose
DOCKER ?= docker
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' pyproject.toml)
IMAGE ?= calibmon:$(VERSION)

.PHONY: up down image image-test uplot-test generate

up:
	$(COMPOSE) --file deploy/compose.yaml up --build --detach
	@echo 'Dashboard: http://localhost:3000  Status: http://localhost:9730  Alerts: http://localhost:9093'

down:
	$(COMPOSE) --file deploy/compose.yaml down

image:
	$(DOCKER) build --file deploy/Dockerfile --tag $(IMAGE) .

# Needs root, buildah and debootstrap, but no container engine and no image registry.
image-test: export STORAGE_DRIVER ?= vfs
image-test: export BUILDAH_ISOLATION ?= chroot
image-test: .venv/.dev
	deploy/container/build-without-registry localhost/calibmon-test
	$(BIN)/pytest tests/deploy/check_image.py

# Needs npm. The version is the one in Grafana 12.1.
uplot-test: .venv/.dev
	npm install --silent --prefix .venv/uplot uplot@1.6.32
	$(BIN)/pytest tests/deploy/check_log_axis.py

generate: .venv/.dev
	$(BIN)/python -m deploy.generate

# The release in kubectl 1.27, the oldest that the manifests are meant for.
$(BIN)/kustomize: | $(BIN)/python
	CGO_ENABLED=0 GOBIN=$(abspath $(BIN)) go install sigs.k8s.io/kustomize/kustomize/v5@v5.0.3

# Debian 12 has only Compose 1.
$(BIN)/docker-compose: | $(BIN)/python
	micromamba create --quiet --yes --prefix $(abspath .venv/compose) \
		--override-channels --channel conda-forge 'docker-compose>=2'
	ln -sf ../compose/bin/docker-compose $@
