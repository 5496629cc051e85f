import type { TestRuntime } from 'drover/testing';
import { charge, type Order, remind, typeOf, yearOf } from './definitions.js';

declare const t: TestRuntime;

typeOf(t.calls(charge)).is<Order[]>();
t.mock(charge, (_ctx, order) => order.cents);
// @ts-expect-error wrong result
t.mock(charge, () => 'receipt');

// A mock gets what the schema gives, as the function that it replaces would.
t.mock(yearOf, (_ctx, date) => date.getFullYear());
t.mock(remind, (ctx, date) => ctx.continueAsNew(date.toISOString()));
typeOf(t.calls(remind)).is<Date[]>();
typeOf(t.attempts(yearOf)).is<Date[]>();
