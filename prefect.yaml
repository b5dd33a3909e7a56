# Deploys hptwin's flows to a work pool. docs/operations.md has the steps.
# hptwin is installed on each worker, and the paths below are the worker's.
name: hptwin

# There is no code to fetch. Relative paths start from this folder.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $HPTWIN_PLANTS }}"

definitions:
  pool: &pool
    name: hptwin
    job_variables:
      env:
        DO_NOT_TRACK: "1"

deployments:
  # One plant. Copy this entry for each plant, with its own name, file, run_at and time zone.
  - name: hptwin
    entrypoint: hptwin.flows.deployments.scheduled_nightly
    parameters:
      plant: plant.toml
    schedules:
      - slug: nightly
        cron: "0 23 * * *"
        timezone: Europe/Copenhagen
    work_pool: *pool

  # For a plant with [bidding], set active to true. Each run starts bidding.margin before its gate.
  - name: hptwin
    entrypoint: hptwin.flows.bidding.bid
    parameters:
      plant: plant.toml
    schedules:
      - slug: reserves
        cron: "30 6 * * *"
        timezone: Europe/Brussels
        active: false
      - slug: day-ahead
        cron: "0 11 * * *"
        timezone: Europe/Brussels
        active: false
    work_pool: *pool

  # Started by a person, who gives start and end.
  - name: hptwin
    entrypoint: hptwin.flows.backfill.backfill
    parameters:
      plant: plant.toml
    work_pool: *pool

  # Every */plant.toml in the folder. Set active to true to use it in place of an entry for each plant.
  - name: hptwin
    entrypoint: hptwin.flows.fleet.fleet
    parameters:
      plants: ["."]
    schedules:
      - slug: nightly
        cron: "0 23 * * *"
        timezone: Europe/Copenhagen
        active: false
    work_pool: *pool

  # Intraday advice, for a control study with a [live] table. The interval is the study's controller.step.
  - name: hptwin
    entrypoint: hptwin.flows.control.control_step
    parameters:
      study: control.toml
    schedules:
      - slug: control
        interval: 300
        active: false
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool: *pool
