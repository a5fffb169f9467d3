# On a schedule, tells subscribers of a rise, records that, and moves those whose renewal is near.
# Include this file from .gitlab-ci.yml, beside the main one.

pricebook-migrate:
  extends: .pricebook
  stage: test
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE == "schedule"
  interruptible: false
  # Protect the key's variable, and scope it to this environment.
  environment: pricebook/production-subscribers
  resource_group: pricebook/production-subscribers
  script:
    - export STRIPE_API_KEY="${STRIPE_MIGRATE_KEY:-}"
    # Put your mailer here. It must fail unless it has sent every row that it leaves in the file.
    - send() { echo "Replace this function with one that sends $1." && false; }
    - |
      tell() {
        pricebook notice --env production --format json --with-emails -- "$PRICEBOOK_PATH" >notice.json || return
        grep -q '"subscription":' notice.json || return 0
        send notice.json && pricebook notice --env production --sent notice.json --yes -- "$PRICEBOOK_PATH"
      }
    # Those who were told on earlier days move even if today's notices fail.
    - told=0; tell || told=$?
    - pricebook migrate --env production --yes --record pricebook-migrations.jsonl -- "$PRICEBOOK_PATH"
    - exit "$told"
  artifacts:
    when: always
    paths: [pricebook-migrations.jsonl]
