import type { VNode } from 'preact';
import { runsLink } from '../address.js';
import { get } from '../api.js';
import { moment, plural } from '../format.js';
import { Empty, Loaded } from '../parts/states.js';
import { useLive } from '../use-live.js';
import type { Fleet } from '../wire.js';
import { FilterBar, type Filters, filtersIn } from './filters.js';
import { RunTable } from './run-table.js';
import { type Listing, useRunPage } from './use-run-page.js';

function NoRuns({ filters }: { filters: Filters }): VNode {
  return Object.values(filters).some(Boolean) ? (
    <Empty title="No runs match">Upper and lower case count, and ended runs may have been pruned.</Empty>
  ) : (
    <Empty title="No runs yet">
      Start one with <code>client.start(workflow, input)</code> or <code>drover start</code>, and it appears here.
    </Empty>
  );
}

function Results({ filters, cursor, page }: { filters: Filters; cursor?: string; page: Listing }): VNode {
  const { runs, searchedTo, goesOn } = page;
  if (runs.length === 0 && !cursor && !searchedTo) return <NoRuns filters={filters} />;
  const reach = searchedTo && `The search was cut short: runs from before ${moment(searchedTo)} were not looked at.`;
  return (
    <>
      {runs.length > 0 ? (
        <RunTable runs={runs} />
      ) : (
        <Empty title={searchedTo ? 'Nothing so far' : 'No older runs match'} />
      )}
      <footer>
        <output class="muted">
          {goesOn ? 'Searching older runs…' : (reach ?? `${plural(runs.length, 'run')}, newest first`)}
        </output>
        {cursor && <a href={runsLink(filters)}>Newest</a>}
        {page.cursor && !goesOn && (
          <a href={runsLink({ ...filters, cursor: page.cursor })}>{searchedTo ? 'Search older runs' : 'Older'}</a>
        )}
      </footer>
    </>
  );
}

export function RunsPage({ query }: { query: URLSearchParams }): VNode {
  const filters = filtersIn(query);
  const cursor = query.get('cursor') ?? undefined;
  const live = useRunPage({ ...filters, cursor });
  const fleet = useLive('fleet', () => get<Fleet>('/status'));
  const workflows = [...new Set(fleet.data?.workers.flatMap((worker) => worker.workflows))].sort();

  return (
    <>
      <h1>Runs</h1>
      <section class="card" aria-label="Runs">
        <FilterBar filters={filters} workflows={workflows} />
        <Loaded live={live}>{(page) => <Results filters={filters} cursor={cursor} page={page} />}</Loaded>
      </section>
    </>
  );
}
