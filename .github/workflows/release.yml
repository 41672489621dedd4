# Started by hand, it only builds. A published release, tagged v and the version, also publishes: the wheel through
# PyPI's trusted publishing for the environment "pypi", and the image to the registry in IMAGE_REGISTRY.
name: Release

on:
  release:
    types: [published]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    uses: ./.github/workflows/ci.yml

  wheel:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install build twine
      - run: python -m build
      - run: twine check --strict dist/*
      - name: The tag names the version
        if: github.event_name == 'release'
        run: test -f "dist/fscre-${GITHUB_REF_NAME#v}-py3-none-any.whl"
      - uses: actions/upload-artifact@v7
        with:
          name: dist
          path: dist

  publish:
    if: github.event_name == 'release'
    needs: [checks, wheel]
    runs-on: ubuntu-latest
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1

  image:
    needs: [checks, wheel]
    runs-on: ubuntu-latest
    permissions:
      contents: read
      packages: write
    env:
      REGISTRY: ${{ vars.IMAGE_REGISTRY }} # a variable of the repository; without it, the image is only built
    steps:
      - uses: actions/checkout@v7
      - run: docker build --file workflows/Dockerfile --tag fscre .
      - run: docker run --rm fscre fscre run --example -t ESR1 -o /tmp/demo
      - if: github.event_name == 'release' && env.REGISTRY != ''
        uses: docker/login-action@v4
        with:
          registry: ${{ env.REGISTRY }}
          username: ${{ github.actor }}
          password: ${{ secrets.IMAGE_TOKEN || github.token }}
      - if: github.event_name == 'release' && env.REGISTRY != ''
        run: |
          image="$REGISTRY/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}"
          docker tag fscre "$image"
          docker push "$image"
