import type { ApiError } from '../generated/ApiError';

/** Gives whatever was thrown a code to branch on and a message to show. */
export function asApiError(thrown: unknown): ApiError {
  if (thrown instanceof Error) return { code: 'internal', message: thrown.message };
  if (typeof thrown === 'object' && thrown !== null && 'code' in thrown && 'message' in thrown) {
    return thrown as ApiError;
  }
  return { code: 'internal', message: String(thrown) };
}
