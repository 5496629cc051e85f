// A user's test under Vitest, with its fake timers on from the start, as a setup file would have them.
import { test, vi } from 'vitest';
import { passAYear } from './pass-a-year.js';

vi.useFakeTimers();

test('a year passes', passAYear, 50_000);
