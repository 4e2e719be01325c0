# Fails a merge request that makes Firn slower. Include it in .gitlab-ci.yml; docs/ci.md has the rest.
firn-gate:
  image: rust:1-bookworm
  timeout: 3h
  interruptible: true
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    BUDGET: 10m
    GIT_DEPTH: "0"
    # GitLab caches only what is inside the checkout.
    CARGO_HOME: $CI_PROJECT_DIR/.tools/cargo
    XDG_CACHE_HOME: $CI_PROJECT_DIR/.tools/cache
  cache:
    key: firn-gate
    paths: [.tools/cargo/registry, .tools/cache, target]
    when: always
  script:
    # The first is set only in a merged results pipeline, where HEAD holds all of the target branch.
    - target=${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}
    - ci/gate scenarios/gate.yaml "$target" runs/gate --budget "$BUDGET"
  artifacts:
    when: always
    expose_as: Performance gate
    paths: [runs/gate/]
    reports:
      junit: runs/gate/verdict.xml
