# For reviewers: see docs/how-to/install.md. The image holds no Gusto; mount a checkout at /gusto.
ARG FIREDRAKE_IMAGE=firedrakeproject/firedrake-vanilla-default:2026.4.3
FROM ${FIREDRAKE_IMAGE}

ENV OMP_NUM_THREADS=1 PIP_BREAK_SYSTEM_PACKAGES=1 PIP_NO_CACHE_DIR=1
COPY . /opt/gusto_triads
RUN /opt/gusto_triads/scripts/container.sh install

ENTRYPOINT ["/opt/gusto_triads/scripts/container.sh"]
CMD ["demo"]
