import type { VNode } from 'preact';
import { useContext, useEffect, useMemo, useState } from 'preact/hooks';
import { hasEnded } from '../../../define/status.js';
import { runsLink } from '../address.js';
import { capitalize, elapsed, moment, visible } from '../format.js';
import { Badge, Facts, RunLink } from '../parts/labels.js';
import { CopyButton } from '../parts/payload.js';
import { ReadOnly } from '../parts/read-only.js';
import { Empty, Loaded } from '../parts/states.js';
import { Tags } from '../runs/run-table.js';
import { useLive } from '../use-live.js';
import type { Run } from '../wire.js';
import { type Action, ActionDialog, type OpenAction } from './action-dialog.js';
import { Diagnosis } from './diagnosis.js';
import { RunCards } from './run-cards.js';
import { createRunFeed } from './run-feed.js';
import { Timeline } from './timeline.js';

const NOTICE_TIME = 5000;

function verbsFor({ status, nextIndex, firstIndex }: Run): Array<Action['verb']> {
  const live = !hasEnded(status);
  const fits: Record<Action['verb'], boolean> = {
    retry: status === 'failed' || status === 'blocked',
    signal: live,
    query: true,
    fork: nextIndex > firstIndex,
    cancel: live,
    terminate: live,
  };
  return (Object.keys(fits) as Array<Action['verb']>).filter((verb) => fits[verb]);
}

function Heading({ run, open }: { run: Run; open: OpenAction }): VNode {
  const verbs = useContext(ReadOnly) ? (['query'] as const) : verbsFor(run);
  const looks: Record<string, string> = { retry: 'primary', terminate: 'danger' };
  return (
    <>
      <header class="heading">
        <h1>{visible(run.id)}</h1>
        <CopyButton text={run.id} label="Copy the id" />
        <output aria-label="Status">
          <Badge text={run.status} />
        </output>
        <div class="actions">
          {verbs.map((verb) => (
            <button key={verb} type="button" class={looks[verb]} onClick={() => open({ verb })}>
              {capitalize(verb)}
            </button>
          ))}
        </div>
      </header>
      <Facts
        facts={{
          Workflow: <a href={runsLink({ workflow: run.workflow })}>{visible(run.workflow)}</a>,
          Queue: run.queue !== null && visible(run.queue),
          Priority: run.priority !== 0 && run.priority,
          Started: moment(run.createdAt),
          Ended: run.endedAt && moment(run.endedAt),
          Duration: elapsed(run.createdAt, run.endedAt),
          Parent: run.parent && <RunLink id={run.parent.id} />,
          Tags: run.tags.length > 0 && <Tags tags={run.tags} />,
        }}
      />
    </>
  );
}

export function RunPage({ id }: { id: string }): VNode {
  const live = useLive(
    id,
    useMemo(() => createRunFeed(id), [id]),
    1000,
  );
  const [action, setAction] = useState<Action>();
  const [selected, setSelected] = useState<string>();
  const [notice, setNotice] = useState('');
  useEffect(() => {
    const timer = setTimeout(setNotice, NOTICE_TIME, '');
    return () => clearTimeout(timer);
  }, [notice]);
  const onDone = (text: string): void => {
    setNotice(text);
    live.refresh();
  };

  if (live.error?.status === 404) {
    return (
      <div class="card">
        <Empty title={`There is no run ${visible(id)}`}>
          It may have been pruned. <a href={runsLink({ idContains: id })}>Look for ids that contain this</a>.
        </Empty>
      </div>
    );
  }
  return (
    <Loaded live={live}>
      {(state) => (
        <>
          <Heading run={state.run} open={setAction} />
          <Diagnosis state={state} open={setAction} onSelect={setSelected} />
          <Timeline state={state} open={setAction} selected={selected} onSelect={setSelected} />
          <RunCards {...state} />
          {action && (
            <ActionDialog run={state.run} action={action} onDone={onDone} onClose={() => setAction(undefined)} />
          )}
          <output class="notice">{notice}</output>
        </>
      )}
    </Loaded>
  );
}
