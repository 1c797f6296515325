import type { VNode } from 'preact';
import { ApiError } from 'rolegate/client';

export function Problem({ error }: { error: unknown }): VNode | null {
  if (!error) return null;
  return (
    <p class="problem" role="alert">
      {textOf(error)}
    </p>
  );
}

function textOf(error: unknown): string {
  if (!(error instanceof ApiError)) return 'The wiki cannot be reached. Check your connection and try again.';
  if (error.status === 401) return 'Your sign-in had ended. Try again.';
  if (error.code === 'forbidden') return 'You have no access to this. Ask an owner of the workspace.';
  if (error.code === 'last_admin') return 'A workspace needs an owner. Make someone else an owner first.';
  if (error.code === 'invalid_link') return 'This invitation no longer works. Ask for a new link.';
  if (error.code === 'no_seats') return 'The workspace has no free seat.';
  return error.message;
}
