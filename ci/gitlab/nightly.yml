# Measures each layer on a schedule, and fails when one has become slower. Include it in
# .gitlab-ci.yml, and give one machine's shell runner the tag firn-bench; docs/ci.md has the rest.
.firn-nightly:
  tags: [firn-bench]
  # One job at a time, since each would disturb the other's measurements.
  resource_group: firn-bench
  timeout: 3h
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  variables:
    # On the runner's own disk, outside the checkout, so that it lasts from night to night.
    HISTORY: /var/lib/firn-nightly
    # Keeps the last build.
    GIT_CLEAN_FLAGS: -ffdx --exclude=/target --exclude=/.tools

firn-measure:
  extends: .firn-nightly
  parallel:
    matrix:
      - LAYER: [native, container, gvisor, vm]
  script:
    - ci/nightly scenarios/nightly.yaml "$LAYER" "$HISTORY/$CI_PIPELINE_ID"

firn-trends:
  extends: .firn-nightly
  needs: [firn-measure]
  when: always
  script:
    - ci/trends "$HISTORY"
  # An artifact must be inside the checkout.
  after_script:
    - mkdir -p runs/history
    - cp -R "$HISTORY/history.html" "$HISTORY/$CI_PIPELINE_ID" runs/history
  artifacts:
    when: always
    paths: [runs/history/]
